"""Scored systems as text, alone or beside a baseline."""

from collections.abc import Sequence

from stressasr.common.errors import InputError
from stressasr.results.error_rates import Errors
from stressasr.results.tables import markdown, with_interval
from stressasr.scoring.systems import Scored

# With fewer, one system wins on all of them by chance more often than once in twenty.
MIN_UTTERANCES = 6


def summary(system: Scored, base: Scored | None) -> str:
    lines = [errors.summary(name) for name, errors in system.errors.items()]
    for name, errors in base.errors.items() if base else ():
        _check_comparable(system, base)
        change, low, high = system.errors[name].less(errors)
        if len(errors.counts) < MIN_UTTERANCES:
            verdict = f"no interval, which takes {MIN_UTTERANCES} utterances or more"
        else:
            outcome = "better" if high < 0 else "worse" if low > 0 else "no measurable difference"
            verdict = f"95% interval {low:+.2f} to {high:+.2f}: {outcome}"
        lines.append(f"%{name} {change:+.2f} beside {errors.rate:.2f}, {verdict}")
    return "".join(f"{line}\n" for line in lines)


def table(systems: Sequence[Scored], base: Scored | None) -> str:
    def row(system: Scored) -> dict[str, str]:
        _check_comparable(system, base)
        _, substituted, deleted, inserted = system.errors["WER"].counts.sum(0)
        cells = {"System": system.name, "Sub, del, ins": f"{substituted}, {deleted}, {inserted}"}
        for name, errors in system.errors.items():
            cells[name] = (
                with_interval(errors.rate, *errors.interval()) if errors.has_interval else f"{errors.rate:.2f}"
            )
            if base:
                cells[f"{name} change"] = "the baseline" if system is base else _change(errors, base.errors[name])
        if any(one.search_seconds is not None for one in systems):
            cells["Search, s an hour"] = "" if system.search_seconds is None else f"{system.search_seconds:.1f}"
        return cells

    rows = [row(system) for system in systems]
    return markdown(list(rows[0]), [list(one.values()) for one in rows])


def _change(errors: Errors, base: Errors) -> str:
    change, low, high = errors.less(base)
    return with_interval(change, low, high, "+.2f") if len(errors.counts) >= MIN_UTTERANCES else f"{change:+.2f}"


def _check_comparable(system: Scored, base: Scored | None) -> None:
    if base and base.by_segment != system.by_segment:
        raise InputError(f"only one of {system.name} and {base.name} has times; give both as CTM, or both as text")
