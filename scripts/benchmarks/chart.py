"""A bar chart of times."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path


def draw(bars: Sequence[tuple[str, float, bool]], path: Path) -> None:
    """Each bar has a label, its seconds, and whether it is ours."""
    import_module("matplotlib").rcParams["svg.fonttype"] = "none"
    figure = import_module("matplotlib.figure").Figure(figsize=(9, 0.28 * len(bars) + 0.8), layout="constrained")
    axes = figure.subplots()
    labels, seconds, ours = zip(*reversed(bars), strict=True)
    drawn = axes.barh(labels, seconds, color=["#1f6fb2" if is_ours else "#aab2bb" for is_ours in ours], log=True)
    axes.bar_label(drawn, fmt="%.1f", padding=3)
    axes.set_xlabel("seconds, whole process (logarithmic)")
    axes.margins(x=0.08, y=0.01)
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, metadata={"Date": None, "Creator": None})
