"""Write the made-up files in params/examples. Nothing in them comes from a real insurer."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from scrlab.products import External, factor_box, in_own_units
from scrlab.sampling import sobol_design

FOLDER = Path(__file__).resolve().parents[1] / "params" / "examples"
AC0 = 500  # million euro
# Of each factor in a year: the mean, the standard deviation, and the decimals that are written.
FACTORS = {
    "rate_shift_bp": (0, 70, 1),
    "equity_return": (0.05, 0.16, 4),
    "spread_bp": (120, 25, 1),
    "lapse_factor": (1, 0.15, 3),
    "mortality_factor": (1, 0.06, 3),
}


def portfolio(rng: np.random.Generator, rows: int = 200) -> pd.DataFrame:
    """Older policies have larger funds and higher guaranteed rates. A third were bought with a single premium."""
    term = rng.choice([10, 15, 20, 25, 30], rows, p=[0.15, 0.25, 0.3, 0.2, 0.1])
    elapsed = (term * rng.beta(1.3, 2, rows)).astype(int)
    premium = np.where(rng.random(rows) < 1 / 3, 0, rng.lognormal(0.8, 0.5, rows))
    rate = np.round(np.clip(0.0015 * elapsed + rng.normal(0.005, 0.004, rows), 0, 0.03) * 400) / 400
    guarantee = (rng.lognormal(3, 0.6, rows) + 0.96 * premium * elapsed) * (1 + rate) ** (0.7 * elapsed)
    columns = {
        "age": rng.integers(28, 56, rows) + elapsed,
        "sex": rng.choice(["M", "F"], rows),
        "term": term,
        "elapsed": elapsed,
        "count": rng.integers(20, 200, rows),
        "fund": (guarantee * rng.lognormal(0.01 * elapsed, 0.03 * np.sqrt(elapsed + 0.5))).round(2),
        "guarantee": guarantee.round(2),
        "guarantee_rate": rate,
        "premium": premium.round(2),
        "equity_weight": rng.choice([0.1, 0.2, 0.3, 0.5], rows),
        "fund_fee": rng.choice([0.008, 0.01, 0.012], rows),
        "loading": rng.choice([0.03, 0.04, 0.05], rows),
        "admin_cost": 0.002,
        "expense": rng.choice([0.06, 0.08, 0.1], rows),
        "lapse_rate": rng.choice([0.03, 0.05, 0.07], rows),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, rows + 1, name="model_point"))


def own_funds(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Margins less a guarantee that is priced as a Bachelier put, and the noise of a rough valuation."""
    rate, equity, spread, lapse, mortality = points.T
    cover = (0.45 * rate + 260 * equity - 0.5 * (spread - 120) + 60) / 70
    put = 70 * (np.exp(-(cover**2) / 2) / np.sqrt(2 * np.pi) - cover * special.ndtr(-cover))
    margins = 150 * equity + 0.08 * rate - 0.6 * (spread - 120) - 130 * (lapse - 1) - 220 * (mortality - 1)
    return AC0 + 25 + margins - 1.6 * put * (1.6 - 0.6 * lapse), 12 + 0.5 * put


def scenarios(rng: np.random.Generator, count: int) -> np.ndarray:
    correlation = np.eye(len(FACTORS))
    correlation[[0, 1, 1, 2], [1, 0, 2, 1]] = 0.2, 0.2, -0.5, -0.5
    mean, sd, _ = np.array(list(FACTORS.values())).T
    return mean + sd * (rng.standard_normal((count, len(FACTORS))) @ np.linalg.cholesky(correlation).T)


def external(rng: np.random.Generator, fitting: int = 4096, years: int = 10_000) -> dict[str, pd.DataFrame]:
    def table(points: np.ndarray, noise: float | None = None) -> pd.DataFrame:
        frame = pd.DataFrame(points, pd.RangeIndex(1, len(points) + 1, name="id"), list(FACTORS))
        frame = frame.round({name: decimals for name, (*_, decimals) in FACTORS.items()})
        value, sd = own_funds(frame.to_numpy())
        if noise is not None:
            frame["own_funds"] = (value + noise * sd * rng.standard_normal(len(frame))).round(2)
        return frame if noise in (None, 1) else frame.assign(std_error=(noise * sd).round(2))

    world = scenarios(rng, years)
    factors = External.of(list(FACTORS), world).factors
    design = in_own_units(factors, sobol_design(*factor_box(factors), fitting, int(rng.integers(2**31))))
    # Half of the validation points are ordinary years, and half are among the worst.
    worst = np.argsort(own_funds(world)[0])[years // 500 : years // 50 : years // 1000][:15]
    return {
        "fitting": table(design, 1),
        "scenarios": table(world),
        "validation": table(np.vstack([world[:15], world[worst]]), 0.03),
    }


def main() -> None:
    rng = np.random.default_rng(1)
    note = "thousand euro a policy"
    for name, frame in {"portfolio": portfolio(rng), **external(rng)}.items():
        heading = f"# Made up by scripts/make_examples.py and not from any insurer. Money is in {note}.\n"
        (FOLDER / f"made_up_{name}.csv").write_text(heading + frame.to_csv(lineterminator="\n"), newline="")
        note = "million euro"


if __name__ == "__main__":
    main()
