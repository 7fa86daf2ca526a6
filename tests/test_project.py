"""The packaging files agree with each other, and the imports point one way."""

import ast
import importlib
import json
import re
import tomllib
import types

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from conftest import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
LAYERS = ["sampling", "models", "products", "proxies", "capital", "plots", "workflow", "studies"]


def requirements(lines):
    return {(canonicalize_name(r.name), r.specifier) for r in map(Requirement, lines)}


def test_the_conda_environment_asks_for_what_pyproject_does():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    *from_pip, project = pip["pip"]
    wanted = [*PROJECT["dependencies"], *PROJECT["optional-dependencies"]["lab"]]
    assert requirements(conda + from_pip) == requirements(
        [*wanted, "pip", f"python{PROJECT['requires-python']}"]
    )
    assert project == "--editable ."


def test_the_lock_file_pins_every_requirement_by_name_and_version_alone():
    lines = (ROOT / "requirements.lock").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+( ; [^/]+)?", line) for line in lines)
    pins = [line.split(" ;")[0].split("==") for line in lines]
    extras = [line for group in PROJECT["optional-dependencies"].values() for line in group]
    for name, allowed in requirements(PROJECT["dependencies"] + extras):
        assert {version in allowed for pinned, version in pins if pinned == name} == {True}, name


@pytest.mark.parametrize("package", [*LAYERS, "inputs"])
def test_a_package_imports_only_those_below_it_and_has_all_its_public_names(package):
    allowed = {
        package,
        "errors",
        "compute",
        "money",
        *(LAYERS[: LAYERS.index(package)] if package in LAYERS else ()),
    }
    allowed |= {"inputs", "kernel"} if package in ("workflow", "studies") else set()
    for path in (ROOT / "lib/scrlab" / package).glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("scrlab."):
                assert node.module.split(".")[1] in allowed, path
    module = importlib.import_module(f"scrlab.{package}")
    assert all(hasattr(module, name) for name in getattr(module, "__all__", ()))


@pytest.mark.parametrize("path", sorted(ROOT.glob("notebooks/**/*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_uses_only_public_names(path):
    """Users edit copies of the notebooks, so what those use must keep working."""
    code = []
    for cell in json.loads(path.read_bytes())["cells"]:
        text = "".join(cell["source"])
        code += [text] if cell["cell_type"] == "code" else re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    nodes, modules, used = list(ast.walk(ast.parse("\n".join(code)))), {}, []
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("scrlab"):
            source = __import__(node.module, fromlist=[name.name for name in node.names])
            for name in node.names:
                if isinstance(thing := getattr(source, name.name), types.ModuleType):
                    modules[name.asname or name.name] = thing
                else:
                    used.append((source, name.name))
    for node in nodes:
        if isinstance(node, ast.Attribute) and isinstance(node.value, ast.Name) and node.value.id in modules:
            used.append((modules[node.value.id], node.attr))
    assert used
    assert [
        (module.__name__, name) for module, name in used if name not in getattr(module, "__all__", ())
    ] == []
