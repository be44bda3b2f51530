"""The messages by which the planner gets a forecast from fusion, under any demand model."""

from dataclasses import dataclass

from mod_fusion.protocol.messages.base import OnboardMessage
from mod_fusion.protocol.validation import Validator, require, require_bounded
from mod_fusion.protocol.wire import Bool, FloatArray, IntArray, UInt64


@dataclass(slots=True)
class PredictionRequest(OnboardMessage):
    """Asks fusion for a joint prediction of some regions, a map of all, or both."""

    topic = "prediction_request"
    bursts = True

    request: UInt64
    whole_map: Bool
    regions: IntArray

    def check(self, validator: Validator) -> None:
        validator.ascending_regions(self.regions)


@dataclass(slots=True)
class Prediction(OnboardMessage):
    """Fusion's answer to a `PredictionRequest`."""

    topic = "prediction"
    bursts = True

    request: UInt64
    regions: IntArray
    mean: FloatArray
    covariance: FloatArray
    between_owners: FloatArray
    map_demand: FloatArray
    map_log_variance: FloatArray

    def check(self, validator: Validator) -> None:
        size = len(self.regions)
        require(
            len(self.mean) == size
            and len(self.covariance) == size * size
            and len(self.between_owners) in (0, size * size)
            and len(self.map_demand) == len(self.map_log_variance)
            and len(self.map_demand) in (0, validator.region_count),
            "wrong size",
        )
        validator.ascending_regions(self.regions)
        for values in (self.map_demand, self.map_log_variance):
            require_bounded(values, 1e30)
