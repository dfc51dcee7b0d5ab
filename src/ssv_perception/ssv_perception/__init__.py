"""From point clouds to obstacles with predictions."""

from typing import TYPE_CHECKING

from ssv_core import lazy

if TYPE_CHECKING:
    from ssv_perception.calibration.result import Calibration, calibrate
    from ssv_perception.cloud.clusterer import Clusterer
    from ssv_perception.cloud.decode import CloudError, decode_cloud
    from ssv_perception.cloud.depth import decode_depth
    from ssv_perception.comparing.scanner import Scan
    from ssv_perception.detections import Detections, View
    from ssv_perception.tracking.tracker import Tracker
else:
    __getattr__, __dir__ = lazy.exports(__name__)

__all__ = [
    "Calibration",
    "CloudError",
    "Clusterer",
    "Detections",
    "Scan",
    "Tracker",
    "View",
    "calibrate",
    "decode_cloud",
    "decode_depth",
]
