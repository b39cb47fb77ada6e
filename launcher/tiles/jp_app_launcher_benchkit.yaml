# Tiles in the JupyterLab launcher. Each opens a copy of a template, which the wheel puts beside this file.
- title: Workbench
  description: From a patient file to reports, with no code
  type: notebook
  source: benchkit/workbench.ipynb
  icon: benchkit.svg
  catalog: benchkit
- title: Hospital report
  description: The template of one hospital's report
  type: notebook
  source: benchkit/center.ipynb
  icon: benchkit.svg
  catalog: benchkit
- title: Region report
  description: The template of one region's report
  type: notebook
  source: benchkit/region.ipynb
  icon: benchkit.svg
  catalog: benchkit
- title: National overview
  description: The template of the analyst's overview
  type: notebook
  source: benchkit/overview.ipynb
  icon: benchkit.svg
  catalog: benchkit
- title: Simulation report
  description: The template of a simulation's report
  type: notebook
  source: benchkit/simulation.ipynb
  icon: benchkit.svg
  catalog: benchkit
