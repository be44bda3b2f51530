"""The SQL that turns columns of text into positions, times and flags.

Columns are always called c0, c1 and so on, so nothing from a user's file enters a query.
"""

from mod_fusion.ingest.trips import time_sql
from mod_fusion.ingest.trips.cancellations import cancellation_tests
from mod_fusion.ingest.trips.columns import InputTable

_NUMBER = r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)"
_PAIR = rf"{_NUMBER}[ ,]+{_NUMBER}"

MACROS = rf"""
CREATE MACRO bare(text) AS
    nullif(trim(replace(replace(text, chr(160), ' '), chr(8239), ' '), ' ="''' || chr(9)), '');
CREATE MACRO to_number(text) AS coalesce(
    try_cast(text AS DOUBLE),
    try_cast(replace(text, ',', '.') AS DOUBLE),
    try_cast(translate(bare(text), '０１２３４５６７８９．,－−–°', '0123456789..---') AS DOUBLE));
CREATE MACRO to_id(text) AS regexp_replace(bare(text), '^0*(\d+?)([.,]0+)?$', '\1');
CREATE MACRO first_vertex(text, axis) AS
    try_cast(regexp_extract(text[:200], '(?:^|[(\[]) *{_PAIR}', ['x', 'y'])[axis] AS DOUBLE);
CREATE MACRO last_vertex(text, axis) AS CASE WHEN NOT text ILIKE '%point%' THEN try_cast(
    regexp_extract(text[-120:], '(?:\], *\[|[\d ], *){_PAIR}(?: [-\d.]+)? *(?:\] *\][ }}]*|\)) *$',
                   ['x', 'y'])[axis] AS DOUBLE) END;
CREATE MACRO vertices(text) AS
    ['(' || pair[2:] FOR pair IN regexp_extract_all(text, '[(\[,] *{_PAIR}')];
{time_sql.MACROS}"""

ROWS_TABLE = """
CREATE TABLE rows (
    source INT, lon DOUBLE, lat DOUBLE, zone VARCHAR, time MOMENT,
    dropoff_lon DOUBLE, dropoff_lat DOUBLE, dropoff_zone VARCHAR, dropoff_time MOMENT,
    pickup_time MOMENT, duration VARCHAR, cancelled BOOLEAN, vehicle VARCHAR, status VARCHAR);
CREATE TABLE waypoints (source INT, lon DOUBLE, lat DOUBLE);
"""


def insert_rows(rows: str, source: int, table: InputTable) -> str:
    """The statement that adds `rows`, an SQL table of text columns, to the stored rows."""
    column = {role: f"c{place}" for role, place in table.roles.items()}
    fields = {"source": str(source)}
    for end in ("", "dropoff_"):
        for axis, name in zip(_axes(table), (end + "lon", end + "lat"), strict=True):
            if name in column:
                fields[name] = f"to_number({column[name]})"
            elif end + "point" in column:
                fields[name] = f"first_vertex({column[end + 'point']}, '{axis}')"
            elif end and "point" in column:
                fields[name] = f"last_vertex({column['point']}, '{axis}')"
        if end + "zone" in column:
            fields[end + "zone"] = f"to_id({column[end + 'zone']})"
    for end in ("", "pickup_", "dropoff_"):
        if end + "time" in column:
            rows, fields[end + "time"] = time_sql.with_time(rows, end, column)
    if "duration" in column:
        fields["duration"] = f"bare({column['duration']}[:60])"
    if tests := cancellation_tests(table):
        fields["cancelled"] = " OR ".join(tests.values())
    if vehicle := column.get("vehicle", column.get("first_column")):
        fields["vehicle"] = f"to_id({vehicle})"
    if "occupied" in column:
        text = column["occupied"]
        text = f"if({text} IN ('0', '1'), {text}, bare({text}[:60]))"
        fields["status"] = f"'{table.flag_kind.value}' || {text}"
    return f"INSERT INTO rows ({', '.join(fields)}) SELECT {', '.join(fields.values())} FROM {rows}"


def insert_waypoints(rows: str, source: int, table: InputTable) -> str:
    """The statement that keeps the vertices of paths, to about ten metres."""
    lon, lat = (f"round(first_vertex(vertex, '{axis}'), 4)" for axis in _axes(table))
    return f"""
        INSERT INTO waypoints SELECT DISTINCT {source}, {lon}, {lat}
        FROM (SELECT unnest(vertices(c{table.roles["point"]})) AS vertex FROM {rows})"""


def _axes(table: InputTable) -> str:
    return "yx" if table.is_lat_first else "xy"
