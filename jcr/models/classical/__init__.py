"""The classical closed-form estimators."""

from jcr.models.classical.census import Darroch, Schnabel, Schumacher
from jcr.models.classical.frequencies import Chao, Jackknife
from jcr.models.classical.jolly import Jolly
from jcr.models.classical.two_sample import Bailey, Chapman, Petersen

__all__ = ["Bailey", "Chao", "Chapman", "Darroch", "Jackknife", "Jolly", "Petersen", "Schnabel", "Schumacher"]
