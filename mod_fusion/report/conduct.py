"""Conducts a study from start to finish: makes its runs, and writes its files into a folder."""

from collections.abc import Callable
from pathlib import Path

from mod_fusion.errors import InputError, RunError
from mod_fusion.experiments.design import Study, name_of
from mod_fusion.experiments.fleet_size import FleetSearch
from mod_fusion.experiments.results import Results
from mod_fusion.experiments.running import Runner
from mod_fusion.experiments.store import RunStore, code_hash
from mod_fusion.files.atomic import write_together
from mod_fusion.files.lock import locked_folder
from mod_fusion.report.fleet_size_tables import fleet_size_files, fleet_size_lines
from mod_fusion.sim.output import prepare_folder

Say = Callable[[str], object]
"""A callback that shows the user one line of progress or results."""

_RESUME = "Run the same command again to resume."
_OTHER_VERSION = "Another version of mod_fusion made these runs."


def _silent(_: str) -> None:
    pass


def conduct(study: Study, out: Path, runner: Runner, say: Say = _silent) -> Results:
    """Make a study's missing runs and report on it, even if it is interrupted or a run fails."""
    prepare_folder(out, "study")
    with locked_folder(out):
        store = RunStore(out, study)
        total = len(study.seeds) * len(study.settings)
        say(f"{study.title}: {total} runs, {len(store.missing())} still to make")
        if unused := store.unused():
            say(
                f"{unused} stored runs are of other arms, settings, input or code: "
                "kept, and not used."
            )
        try:
            runner.complete(store)
        except (KeyboardInterrupt, RunError):
            if _report(Results.of(store), out, say):
                say(_RESUME)
            raise
        results = Results.of(store)
        _report(results, out, say)
        return results


def report_stored(study: Study, out: Path, say: Say = _silent) -> Results:
    """Report on the stored runs of a study, whichever version made them, and make none."""
    store = RunStore.fullest(out, study)
    results, is_ours = Results.of(store), store.code == code_hash()
    if not is_ours:  # a bundled study may have gained arms since
        results = results.without_unplayed_arms()
    if not _report(results, out, say):
        raise InputError(f"{out}: holds no run of this study with these options")
    if not is_ours:
        say(_OTHER_VERSION)
    return results


def find_fleet_sizes(search: FleetSearch, out: Path, runner: Runner, say: Say = _silent) -> None:
    """Run a fleet-size search and report on it, even if it is interrupted or a run fails."""
    prepare_folder(out, "study")
    with locked_folder(out):
        say(f"Seeking the least fleet with which {search.target.in_words(search.study)}.")
        try:
            for study in search.rounds():
                fleets = (f"{s.vehicles} ({name_of(cell)})" for cell, s in study.settings.items())
                say(f"Trying {', '.join(fleets)}")
                store = RunStore(out, study)
                runner.complete(store)
                search.take(Results.of(store))
        except (KeyboardInterrupt, RunError):
            _report_fleet_sizes(search, out, say)
            say(_RESUME)
            raise
        _report_fleet_sizes(search, out, say)


def report_stored_fleet_sizes(search: FleetSearch, out: Path, say: Say = _silent) -> None:
    """Report on a fleet-size search as far as its stored runs go, and run nothing new."""
    code = None
    for study in search.rounds():
        store = RunStore(out, study, code) if code else RunStore.fullest(out, study)
        if store.missing():
            break
        code = store.code
        search.take(Results.of(store))
    if not _report_fleet_sizes(search, out, say):
        raise InputError(f"{out}: holds no finished round of this search with these options")
    if code != code_hash():
        say(_OTHER_VERSION)


def _report(results: Results, out: Path, say: Say) -> bool:
    """Write a study's tables, figures and page. Returns False if no run is finished."""
    # Imported here, because Matplotlib would slow the start of every other command.
    from mod_fusion.report.study import save_study, study_table

    if not any(results.runs.values()):
        return False
    save_study(results, out)
    if results.seeds:
        say(f"\n{study_table(results)}")
    done = f"{len(results.seeds)} of {len(results.study.seeds)} seeds"
    say(f"\nResults of {done}: {out / 'report.html'}")
    return True


def _report_fleet_sizes(search: FleetSearch, out: Path, say: Say) -> bool:
    """Write the fleet sizes found so far. Returns False if no search round is finished."""
    from mod_fusion.report.fleet_size_page import fleet_size_page_files  # loads Matplotlib

    if not any(size.tried for size in search.sizes().values()):
        return False
    write_together(out, {**fleet_size_files(search), **fleet_size_page_files(search)})
    say("\n" + "\n".join(fleet_size_lines(search)))
    say(f"\nResults: {out / 'report.html'}")
    return True
