"""The files of a finished run."""

from collections.abc import Mapping
from typing import Any

from scrlab.workflow.params import Params
from scrlab.workflow.run.run_folder import RunFolder


def finish_run(
    folder: RunFolder, title: str, params: Params, summary: Mapping[str, Any], record: Mapping[str, Any]
) -> dict[str, Any]:
    """Write the report, the workbook, the `provenance`, and last of all the summary."""
    from scrlab.workflow.run.report import write_report
    from scrlab.workflow.run.workbook import as_workbook

    write_report(folder, title, summary, params)
    folder.write("results.xlsx", as_workbook(summary, record["params"], folder.tables(summary["stages"])))
    folder.write_json("provenance.json", record, indent=2)
    folder.write_json("summary.json", summary, indent=2)
    return folder.read_json("summary.json")
