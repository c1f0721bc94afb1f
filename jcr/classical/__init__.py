"""The classical closed-form estimators."""

from jcr.classical.census import Darroch, Schnabel, Schumacher
from jcr.classical.frequencies import Chao, Jackknife
from jcr.classical.jolly import Jolly
from jcr.classical.two_sample import Bailey, Chapman, Petersen

__all__ = ["Bailey", "Chao", "Chapman", "Darroch", "Jackknife", "Jolly", "Petersen", "Schnabel", "Schumacher"]
