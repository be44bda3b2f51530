"""Works out which values of a GPS trace's flag mean occupied, and refuses unclear ones."""

from collections import Counter

from mod_fusion.errors import InputError
from mod_fusion.files.text import quoted
from mod_fusion.ingest.recipe import Recipe
from mod_fusion.ingest.trips.columns import InputTable
from mod_fusion.ingest.trips.occupancy import Kind, State, is_flag, read_states
from mod_fusion.ingest.trips.store import Store

MAX_VALUES = 1000

_MEANINGS = {
    State.OCCUPIED: "a passenger on board",
    State.VACANT: "vacant",
    State.UNAVAILABLE: "not for hire",
}


def settle_flags(store: Store, recipe: Recipe) -> bool:
    """Add the lookup table `states`, from each flag value to its meaning.

    Returns whether 1 was taken to mean occupied by convention alone.
    """
    found = store.query(
        "SELECT status, count(*) FROM rows WHERE status IS NOT NULL GROUP BY status "
        f"ORDER BY count(*) DESC, status LIMIT {MAX_VALUES}"
    )
    lookup: dict[str, int] = {}
    is_assumed = False
    for kind, table in {table.flag_kind: table for table in reversed(store.tables)}.items():
        # Each stored value starts with its column's kind, since files may differ in that.
        mark = str(kind.value)
        counts = Counter({value[1:]: count for value, count in found if value[0] == mark})
        states = read_states(counts, kind, recipe.occupied)
        if states is None:
            cause = (
                "none is a value of --occupied" if recipe.occupied else "their meaning is unclear"
            )
            raise ask_for_values(table, f"the values are {_listing(counts)}, and {cause}")
        lookup |= {mark + value: int(state) for value, state in states.items()}
        is_assumed |= kind == Kind.STATUS and not recipe.occupied and all(map(is_flag, states))
        if states and (kind != Kind.OCCUPIED or len(counts) > 2):
            store.notes.append(_explanation(table, counts, states, bool(recipe.occupied)))
    store.add_lookup("states", lookup)
    return is_assumed


def ask_for_values(table: InputTable, cause: str) -> InputError:
    return InputError(
        f"{table.name}: {table.describe('occupied')}: {cause}; list those that mean a passenger "
        "is on board with --occupied VALUE,..."
    )


def _listing(counts: Counter[str]) -> str:
    shown = ", ".join(f"{quoted(value)} ({rows:,} rows)" for value, rows in counts.most_common(20))
    return shown + (f" and {len(counts) - 20:,} more" if len(counts) > 20 else "")


def _explanation(
    table: InputTable, counts: Counter[str], states: dict[str, State], is_given: bool
) -> str:
    parts = []
    for state, meaning in (*_MEANINGS.items(), (None, "unreadable")):
        if values := sorted(value for value in counts if states.get(value) == state):
            listed = ", ".join(map(quoted, values[:12])) + ", ..." * (len(values) > 12)
            parts.append(f"{listed} as {meaning}")
    name = quoted(table.layout.names[column := table.roles["occupied"]] or column + 1)
    fix = "" if is_given else " (if not, add --occupied VALUE,...)"
    return f"column {name} is read with {'; '.join(parts)}{fix}"
