"""What `stressasr durations` prints and writes."""

from pathlib import Path

from stressasr.common.files import write_text
from stressasr.phonetics.duration_study import DurationStudy, Figure, Segments
from stressasr.results.formats import one_field

STUDY_FILES = ("predictor.json", "formulas.txt", "rates.tsv", "units.tsv", "plots.pdf")


def summary(study: DurationStudy, held_out: Segments) -> str:
    def rows(figures: dict[str, Figure]) -> list[str]:
        return [f"  {name:30}{value:7.3f}  ({low:.3f} to {high:.3f})" for name, (value, low, high) in figures.items()]

    return "\n".join(
        [
            f"Fitted to {len(study.fitted_on.unit):,} phones, and tried on {len(held_out.unit):,} others.",
            "Log-likelihood of a phone's duration in frames (95% interval); higher is better:",
            *rows(study.log_likelihoods(held_out)),
            "Correlation of predicted and observed durations:",
            *rows(study.correlations(held_out)),
        ]
    )


def write_study(study: DurationStudy, held_out: Segments, folder: Path) -> None:
    from stressasr.report.duration_plots import plot_durations  # matplotlib is slow to import

    study.predictor.save(folder / "predictor.json")
    write_text(folder / "formulas.txt", "".join(f"{a}: {b}\n" for a, b in study.predictor.formulas().items()))
    rates = [
        f"{one_field(name)}\t{rate:.3f}\n"
        for part in (study.fitted_on, held_out)
        for name, rate in zip(part.names, part.rates(study.mean_seconds[part.unit]), strict=True)
    ]
    write_text(folder / "rates.tsv", "id\trate\n" + "".join(rates))
    units = [
        f"{name}\t{counts.sum():.0f}\t{1000 * mean:.0f}\t" + "\t".join(f"{loop:.3f}" for loop in plu.loops) + "\n"
        for name, counts, mean, plu in zip(
            study.inventory.names, study.counts, study.mean_seconds, study.plus, strict=True
        )
        if counts.any()
    ]
    write_text(folder / "units.tsv", "unit\tcount\tmean_ms\ta22\ta33\ta44\n" + "".join(units))
    plot_durations(study, folder / "plots.pdf")
