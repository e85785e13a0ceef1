"""The tables of a reservoir's rules, and of the ways to operate it that a policy is compared with."""

from collections.abc import Mapping
from typing import Self

from pydantic import model_validator

from forebay.core import BadKey, NonNegative, Positive, Share
from forebay.formats import TableWithUnits
from forebay.models.river._values import SeriesGiven


class HedgeTable(TableWithUnits):
    """A storage below which only a share of what is asked is released."""

    below_m3: SeriesGiven
    share: Share


class RulesTable(TableWithUnits):
    """What holds at a reservoir whatever the policy asks."""

    flood_pool_m3: SeriesGiven | None = None
    drawdown_days: NonNegative = 0.0
    least_release_m3s: SeriesGiven | None = None
    most_release_m3s: SeriesGiven | None = None
    most_rise_m3s: Positive | None = None
    most_fall_m3s: Positive | None = None

    @model_validator(mode="after")
    def _check_drawdown(self) -> Self:
        if self.drawdown_days and self.flood_pool_m3 is None:
            raise BadKey("drawdown_days", "is for a flood_pool_m3, and there is none")
        return self


class OperationTable(TableWithUnits):
    """How a baseline operates one reservoir or outlet: as it was recorded, or by a rule curve."""

    recorded_release_m3s: SeriesGiven | None = None
    recorded_storage_m3: SeriesGiven | None = None
    release_m3s: SeriesGiven | None = None
    guide_curve_m3: SeriesGiven | None = None
    drawdown_days: NonNegative = 0.0
    hedging: tuple[HedgeTable, ...] = ()

    @property
    def is_recorded(self) -> bool:
        """Whether it is what happened, and so holds only on the flows that there were."""
        return self.recorded_release_m3s is not None or self.recorded_storage_m3 is not None

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        if self.drawdown_days and self.guide_curve_m3 is None:
            raise BadKey("drawdown_days", "is for a guide_curve_m3, and there is none")
        of_rule_curve = [
            key for key in ("release_m3s", "guide_curve_m3", "hedging") if getattr(self, key) not in (None, ())
        ]
        if self.is_recorded and of_rule_curve:
            raise BadKey(of_rule_curve[0], "is for a rule curve, and cannot stand beside a record")
        return self


def check_operation(key: str, reservoir: str, outlets: list[str], by_place: Mapping[str, OperationTable]) -> None:
    """Refuses a baseline that leaves any of a reservoir's releases open, or gives a key at the wrong place."""
    own = by_place.get(reservoir, OperationTable())
    has_release = own.release_m3s is not None or own.recorded_release_m3s is not None
    if not outlets:
        if not (has_release or own.is_recorded or own.guide_curve_m3 is not None):
            cause = "needs recorded_release_m3s, recorded_storage_m3, release_m3s or guide_curve_m3"
            raise BadKey(f"{key}.{reservoir}", cause)
        if own.hedging and not has_release:
            raise BadKey(f"{key}.{reservoir}.hedging", "needs a release_m3s to cut")
        return
    if has_release:
        raise BadKey(f"{key}.{reservoir}", f'has outlets, so each gives its own release, as in "{outlets[0]}"')
    for outlet in outlets:
        table = by_place.get(outlet, OperationTable())
        if table.release_m3s is None and table.recorded_release_m3s is None:
            raise BadKey(f"{key}.{outlet}", "needs recorded_release_m3s or release_m3s")
        if table.recorded_storage_m3 is not None or table.guide_curve_m3 is not None or table.hedging:
            raise BadKey(f"{key}.{outlet}", f"takes only a release; storages and hedging go under {reservoir}")
    is_recorded = {by_place[outlet].is_recorded for outlet in outlets}
    if own != OperationTable():
        is_recorded.add(own.is_recorded)
    if len(is_recorded) > 1:
        raise BadKey(f"{key}.{reservoir}", "mixes a record with a rule curve, between itself and its outlets")
