"""Components: live in JupyterLab and Voilà, static in exports. `Funnel(results)`, or `Funnel(frame, center=...)`."""

import lazy_loader

from benchkit.widgets.offline_charts import draw_altair_offline

draw_altair_offline()

# The names are in __init__.pyi. Only `Workbench` loads the estimators.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
