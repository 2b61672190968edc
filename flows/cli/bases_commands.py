"""`tideeof bases`."""

from typing import Annotated

from cyclopts import App, Parameter

from flows.cli.options import DEFAULT_OPTIONS, ArchiveFlag, PipelineOptions, existing_archive
from flows.cli.printing import print_table
from flows.cli.session import flow_session
from flows.cli.summaries import conclude

bases = App(name="bases", help="List, refresh, pin or roll back the archive's bases.")


@bases.default
@bases.command(name="list", sort_key=0)
def list_bases(*, archive: ArchiveFlag = None) -> None:
    """List every stored basis, oldest first, with where it came from."""
    from tasks.common.wording import counted, moment

    store = existing_archive(archive).bases
    index = store.index()
    decisions = {decision.candidate_id: decision for decision in index.decisions}
    untrained = [basis_id for basis_id in store.ids() if basis_id not in decisions]
    current = index.lineage[-1] if index.lineage else None

    def state(basis_id: str) -> str:
        if basis_id == current:
            return "current, pinned" if index.pinned else "current"
        was_promoted = basis_id not in decisions or decisions[basis_id].promoted
        return "earlier" if was_promoted or basis_id in index.lineage else "not promoted"

    rows = [(basis_id, state(basis_id), "-", "built in", "") for basis_id in untrained]
    for basis_id, decision in decisions.items():
        if basis_id is not None:
            stations = decision.trained_on
            origin = stations[0] if len(stations) == 1 else counted(len(stations), "station")
            until = max((last for _, last in decision.data_spans.values()), default=None)
            rows.append((basis_id, state(basis_id), moment(until), origin, decision.reason))
    print_table(("Basis", "State", "Data until", "Trained on", "Verdict"), rows)


@bases.command(sort_key=1)
def refresh(*, options: PipelineOptions = DEFAULT_OPTIONS) -> None:
    """Train a candidate on the archive, and promote it unless it is measurably worse."""
    existing_archive(options.archive)
    with flow_session("refresh_bases", options.settings) as session:
        conclude(session.run("refresh_bases"))


@bases.command(sort_key=2)
def pin(
    basis: Annotated[
        str | None, Parameter(help='An id from the list, or "builtin". Default: the current one.')
    ] = None,
    /,
    *,
    archive: ArchiveFlag = None,
) -> None:
    """Use one basis until it is unpinned. Published days stay as they are."""
    print(f"Pinned {existing_archive(archive).bases.pin(basis)}")


@bases.command(sort_key=3)
def unpin(*, archive: ArchiveFlag = None) -> None:
    """Let refreshes promote candidates again."""
    existing_archive(archive).bases.unpin()
    print("Unpinned")


@bases.command(sort_key=4)
def rollback(*, archive: ArchiveFlag = None) -> None:
    """Return to the previous basis, and pin it."""
    print(f"Rolled back to {existing_archive(archive).bases.roll_back()}, and pinned it")
