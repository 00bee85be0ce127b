"""The libraries of the everyday race. A process imports only the library of its own entrant."""

from benchmarks.entrants.adelie import Adelie
from benchmarks.entrants.cyanure import Cyanure
from benchmarks.entrants.glmnet import Glmnet
from benchmarks.entrants.liblinear import Liblinear, MulticoreLiblinear
from benchmarks.entrants.ours import Piag
from benchmarks.entrants.scikit_learn import ScikitLearn
from benchmarks.entrants.snap_ml import SnapMl

PIAG = "piag"
ENTRANTS = {
    PIAG: Piag,
    "LIBLINEAR": Liblinear,
    "multicore LIBLINEAR": MulticoreLiblinear,
    "glmnet": Glmnet,
    "adelie": Adelie,
    "Snap ML": SnapMl,
    "Cyanure": Cyanure,
    "scikit-learn": ScikitLearn,
}
