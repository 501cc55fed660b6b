"""Work-precision plots."""

import pandas as pd

from benchmarks.work_precision import ACCURACY, OURS
from reports import style


def work_precision_png(runs: pd.DataFrame) -> bytes:
    with style.journal_style():
        works = list(runs.groupby("work", sort=False))
        figure, row = style.new_figure(style.PAGE, 3.0, 1, len(works), sharey=True, squeeze=False)
        looks = dict(
            zip(
                runs["solver"].unique(),
                zip(("k", *style.COLOURS, style.GREY), "os^vD<>P", strict=True),
                strict=False,
            )
        )
        keys = {}
        for axes, (name, work) in zip(row[0], works, strict=True):
            for (solver, _), ladder in work.dropna().groupby(["solver", "atol_share"], sort=False):
                colour, marker = looks[solver]
                (keys[solver],) = axes.loglog(
                    ladder["seconds"],
                    ladder["error"],
                    color=colour,
                    marker=marker,
                    ms=2.5,
                    lw=1.0 if solver == OURS else 0.4,
                )
            axes.axhline(ACCURACY, color=style.GREY, ls=":")
            axes.set(xlabel="time [s]", title=str(name).removeprefix("coupled, "))
            axes.tick_params(which="minor", labelbottom=False)
        row[0, 0].set(ylabel="relative error of the final yield", ylim=(1e-9, 1e-1))
        figure.legend(keys.values(), keys, loc="outside upper center", ncols=4)
        return style.render(figure, "png")
