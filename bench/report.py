"""The tables and chart of docs/performance.md."""

import platform
import re
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

Figures = dict[tuple[str, str], float]  # seconds for a unit of work, by workload and contender


class Row(NamedTuple):
    workload: str
    label: str
    peer: str
    target: float | None  # how many times faster than the peer


FAMILIES = ("bs", "weibull", "lognormal", "loglogistic", "exponential")
ROWS = [
    Row("W1 batch", "W1, a BS fit in batch", "JAX vmap Newton", 10),
    Row("W1 single", "W1, one `fl.fit` from arrays", "scipy fatiguelife.fit", 1000),
    Row("W2 n=100", "W2, Weibull regression, n = 100", "NumPy Newton", 8),
    Row("W2 n=1000000", "W2, n = 1,000,000", "NumPy Newton", 8),
    Row("bootstrap", "A 2,000-refit bootstrap", "one scipy fatiguelife.fit", 1),
    Row("W3", "W3, an effective GBS draw", "nutpie", 150),
    Row("W4", "W4, a BS posterior at ESS 1,000", "NumPyro vmap HMC", 25),
    Row("W4q", "W4q, the same by quadrature", "NumPy grid", 10),
    Row("W5", "W5, an effective regression draw", "nutpie", 50),
    *(
        Row(f"W6 {f}", f"W6, a truncated {f.upper()} variate", "tail-safe SciPy", 7)
        for f in ("bs", "gbs")
    ),
    *(Row(f"{m} {f}", f"`{m}`, {f}", "scipy", 5) for f in FAMILIES for m in ("logsf", "logpdf")),
    *(
        Row(f"gibbs batch {f}", f"A Gibbs sweep in batch, {f.upper()}", "scalar Numba", 3)
        for f in ("bs", "gbs")
    ),
    *(
        Row(f"gibbs {f}", f"A Gibbs sweep of one {f.upper()} sample", "the reference", 100)
        for f in ("bs", "gbs")
    ),
    Row("W3 tail", "W3 by tail ESS", "nutpie", None),
    Row("W4 tail", "W4 by tail ESS", "NumPyro vmap HMC", None),
    Row("W5 tail", "W5 by tail ESS", "nutpie", None),
    Row("normals", "A normal variate", "numpy", None),
]
# Label, the two figures whose ratio it is (or one figure), and the target.
OTHERS = [
    (
        "A study of Wald intervals over its bare calls",
        ("study mle", "fastlife"),
        ("study mle", "bare batch calls"),
        "≤ 1.25",
    ),
    (
        "A study of posteriors over its bare calls",
        ("study bayes", "fastlife"),
        ("study bayes", "bare batch calls"),
        "≤ 1.25",
    ),
    (
        "Gain from a second thread, study of Wald intervals",
        ("study mle", "fastlife"),
        ("study mle", "two threads"),
        "≥ 1.8",
    ),
    (
        "Gain from a second thread, study of posteriors",
        ("study bayes", "fastlife"),
        ("study bayes", "two threads"),
        "≥ 1.8",
    ),
    (
        "Gain from a second process, study of posteriors: what the machine allows",
        ("study bayes", "fastlife"),
        ("study bayes", "two processes"),
        "",
    ),
    (
        "Gain from a second thread, W2 at n = 10⁶",
        ("W2 n=1000000", "fastlife"),
        ("W2 n=1000000", "two threads"),
        "",
    ),
    (
        "W2's time at n = 10⁷ over n = 10⁶",
        ("W2 n=10000000", "fastlife"),
        ("W2 n=1000000", "fastlife"),
        "about 10",
    ),
    ("W2's peak memory over its input, n = 10⁶", ("W2 memory n=1000000", "fastlife"), None, "< 3"),
    ("W2's peak memory over its input, n = 10⁷", ("W2 memory n=10000000", "fastlife"), None, "< 3"),
    (
        "Reading 5 million rows over `pandas.read_csv`",
        ("reading", "fastlife"),
        ("reading", "pandas"),
        "≤ 3",
    ),
    (
        "The same in peak memory",
        ("reading memory", "fastlife"),
        ("reading memory", "pandas"),
        "≤ 3",
    ),
    (
        "Import and first posterior over `import scipy.special`",
        ("start-up", "fastlife"),
        ("start-up", "import scipy.special"),
        "≤ 2",
    ),
    (
        "A user's Weibull over a hand-written Numba loop",
        ("user family", "fastlife"),
        ("user family", "numba"),
        "≤ 1.5",
    ),
    (
        "A call from Numba over one from Cython",
        ("from Numba", "fastlife"),
        ("from Numba", "cython"),
        "about 1",
    ),
    ("Seconds for a Dask task that does almost nothing", ("Dask task", "fastlife"), None, ""),
    (
        "Seconds for Ng's grid on two cores, from a tenth of it",
        ("Ng's grid", "fastlife"),
        None,
        "about 60",
    ),
    (
        "Seconds for its posteriors by nutpie, extrapolated",
        ("Ng's grid", "nutpie, extrapolated"),
        None,
        "",
    ),
]


def duration(seconds: float) -> str:
    unit, size = next(
        u for u in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if seconds >= u[1]
    )
    return f"{number(seconds / (size or 1e-9))} {unit}"


def number(value: float) -> str:
    return f"{float(f'{value:.3g}'):,g}"


def ratios(runs: dict[str, Figures]) -> list[tuple[Row, list[float]]]:
    first = next(iter(runs.values()))
    return [
        (
            row,
            [run[row.workload, row.peer] / run[row.workload, "fastlife"] for run in runs.values()],
        )
        for row in ROWS
        if {(row.workload, row.peer), (row.workload, "fastlife")} <= first.keys()
    ]


def comparison(runs: dict[str, Figures]) -> str:
    first = next(iter(runs.values()))
    lines = [f"| One core | fastlife | Peer | Its time | Target | {' | '.join(runs)} |"]
    lines.append("|:--|--:|:--|--:|--:|" + "--:|" * len(runs))
    for row, found in ratios(runs):
        cells = [f"{number(ratio)}x" for ratio in found]
        cells[0] = f"**{cells[0]}**" + " (missed)" * (found[0] < (row.target or 0))
        times = [duration(first[row.workload, contender]) for contender in ("fastlife", row.peer)]
        target = f"{row.target:,}x" if row.target else ""
        lines.append(f"| {' | '.join([row.label, times[0], row.peer, times[1], target, *cells])} |")
    lines += ["", "| | Measured | Target |", "|:--|--:|--:|"]
    for label, top, bottom, target in OTHERS:
        if top in first and (bottom is None or bottom in first):
            lines.append(
                f"| {label} | {number(first[top] / (first[bottom] if bottom else 1))} | {target} |"
            )
    return "\n".join(lines)


def chart(path: Path, runs: dict[str, Figures]) -> None:
    from matplotlib.figure import Figure

    rows = ratios(runs)
    ax = Figure((9, 8), dpi=90, layout="constrained").subplots()
    for j, name in enumerate(runs):
        ax.plot([found[j] for _, found in rows], range(len(rows)), "os^"[j], ms=6 - j, label=name)
    ax.plot([row.target for row, _ in rows], range(len(rows)), "k|", ms=12, label="target")
    ax.axvline(1, color="black", lw=0.8)
    ax.set_yticks(
        range(len(rows)),
        [f"{row.label} ({row.peer})".replace("`", "") for row, _ in rows],
        fontsize=8,
    )
    ax.set(xscale="log", xlabel="times faster than the peer", ylim=(len(rows), -1))
    ax.xaxis.set_major_formatter("{x:,g}")
    ax.grid(alpha=0.25)
    ax.legend()
    ax.figure.savefig(path)


def write(page: Path, runs: dict[str, Figures], cpu: str) -> None:
    packages = ", ".join(
        f"{name} {version(name)}"
        for name in ("numpy", "scipy", "numba", "jax", "numpyro", "nutpie")
    )
    machine = f"{cpu}, {platform.system()}, Python {platform.python_version()}"
    section = f"{machine}; {packages}.\n\n{comparison(runs)}"
    marked = r"(?s)(?<=<!-- results -->\n).*(?=\n<!-- end of results -->)"
    page.write_text(re.sub(marked, lambda _: section, page.read_text("utf-8")), "utf-8")
    chart(page.with_suffix(".png"), runs)
    print(section)
