from ._support.compilation import kernel
from .api import fit, learner, load, run, surrogate
from .checks.runner import check_learner
from .errors import InputError, NotApplicable
from .fitting.assemblies.dictionary import Dictionary
from .fitting.assemblies.dictionary_files import load_dictionary
from .fitting.findings import Findings
from .hookspecs import hookimpl
from .recording import Recording, Truth
from .tasks.assemblies.trial import AssemblyTrial
from .tasks.connectivity.trial import ConnectivityTrial
from .tasks.patterns.members import members
from .tasks.patterns.trial import PatternTrial
from .tasks.prediction.trial import PredictionTrial

__version__: str
__all__ = [
    "AssemblyTrial",
    "ConnectivityTrial",
    "Dictionary",
    "Findings",
    "InputError",
    "NotApplicable",
    "PatternTrial",
    "PredictionTrial",
    "Recording",
    "Truth",
    "check_learner",
    "fit",
    "hookimpl",
    "kernel",
    "learner",
    "load",
    "load_dictionary",
    "members",
    "run",
    "surrogate",
]
