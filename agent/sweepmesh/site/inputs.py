"""Which keys of a site file and its profiles go into the site's digest.

Nodes of every release check the digest, so it must not change when a release adds a key. The keys
of 0.2.0 are listed here for good, and are always hashed. A later key is hashed only where it has
another value than its default, and never if it is in `_NO_EFFECT`.
"""

from functools import cache
from typing import Any

from pydantic import BaseModel

_VERTEX = "id label x_m y_m lat lon z_m"
_SETTINGS = (
    "height_m speed_m_s range_m pattern heading_deg upside_down tilt_offset_deg pan_sign tilt_sign "
    "dwell_s step_m overlap duty_cycle hfov_deg vfov_deg zoom resolution_px density_px_m "
    "target_height_m aim_error_deg"
)
_OUTLINE = "id outline height_m z_m"

# By table, in the order in which 0.2.0 had them.
_RELEASED = {
    "CameraTable": _SETTINGS,
    "Profile": "format protocol update_hz settle_s duty_cycle hfov_deg vfov_deg pan tilt lens",
    "Axis": "min_deg max_deg continuous home_deg max_speed_deg_s accel_deg_s2 units_per_deg "
    "zero_units sign step_deg",
    "Lens": "max_zoom full_travel_s curve",
    "PointTable": _VERTEX,
    "EdgeTable": "between via max_reach_m",
    "PathTable": "id points z_m",
    "ObstacleTable": _OUTLINE,
    "PrivacyTable": _OUTLINE,
    "SiteFile": "camera point edge path obstacle privacy",
}

# Keys that cannot change a survey. A camera's place counts, but `Camera.survey_inputs` has it.
_NO_EFFECT = {
    "CameraTable": f"{_VERTEX} profile port driver frigate_camera frigate_latency_s "
    "snapshot_url snapshot_s yield_s rated_moves",
    "Profile": "model wiring unconfirmed driver rated_moves",
    "EdgeTable": "label",
    "PathTable": "label",
    "ObstacleTable": "label",
    "PrivacyTable": "label",
    "SiteFile": "format name broker negotiation home_assistant sightings defaults area "
    "notify record timezone period pictures",
}


def hashed_keys(table: BaseModel) -> dict[str, Any]:
    """The values that count, with each table among them as a dictionary of the same kind."""
    released, _ = _keys_of(type(table))
    values = {key: getattr(table, key) for key in released}
    return {
        key: hashed_keys(value) if isinstance(value, BaseModel) else value
        for key, value in values.items()
    } | later_keys(table)


def later_keys(table: BaseModel) -> dict[str, Any]:
    """The keys that 0.2.0 lacked, and that this table sets."""
    _, later = _keys_of(type(table))
    if not later:
        return {}
    values = table.model_dump(mode="json", include=later, exclude_defaults=True)
    return {key: _sorted_tables(values[key]) for key in sorted(values)}


def _sorted_tables(value: object) -> object:
    """The order in which a user typed a table's keys means nothing."""
    if isinstance(value, dict):
        return {key: _sorted_tables(value[key]) for key in sorted(value)}
    return [_sorted_tables(item) for item in value] if isinstance(value, list) else value


@cache
def _keys_of(kind: type[BaseModel]) -> tuple[list[str], set[str]]:
    """Those of 0.2.0 and the later ones."""
    name = next(base.__name__ for base in kind.__mro__ if base.__name__ in _RELEASED)
    released = _RELEASED[name].split()
    return released, set(kind.model_fields) - {*released, *_NO_EFFECT.get(name, "").split()}
