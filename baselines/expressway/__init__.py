from baselines.catalog import Catalog
from baselines.policy import Random
from baselines.expressway import methods
from baselines.expressway.rules import Greedy, Steady
CATALOG = Catalog(methods={"optimal": methods.optimal}, policies={"steady": Steady, "greedy": Greedy, "random": Random}, rules=("steady","greedy", "random"))
