from .comparing import UnitComparison as UnitComparison
from .comparing import compare_units as compare_units
from .fitting import Regression as Regression
from .fitting import doubly_robust as doubly_robust
from .fitting import firth as firth
from .fitting import frailty as frailty
from .fitting import net_survival as net_survival
from .fitting import random_intercept as random_intercept
