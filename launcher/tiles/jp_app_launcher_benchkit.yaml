# Tiles in the JupyterLab launcher. The server extension sets the variable to the server's base URL.
- title: Workbench
  description: From a patient file to reports, with no code
  type: url
  source: ${BENCHKIT_JUPYTER_BASE}benchkit/workbench
  args: &frame
    sandbox: [allow-same-origin, allow-scripts, allow-forms, allow-downloads, allow-popups, allow-popups-to-escape-sandbox]
  icon: benchkit.svg
  catalog: benchkit
- title: Reports
  description: The live reports of any results here
  type: url
  source: ${BENCHKIT_JUPYTER_BASE}benchkit/reports
  args: *frame
  icon: benchkit.svg
  catalog: benchkit
- title: Demo
  description: The reports of a synthetic registry
  type: url
  source: ${BENCHKIT_JUPYTER_BASE}benchkit/demo
  args: *frame
  icon: benchkit.svg
  catalog: benchkit

# Each of these opens a copy of a template, which the wheel puts beside this file.
- title: Hospital report
  description: The template of one hospital's report
  type: notebook
  source: benchkit/center.ipynb
  icon: benchkit.svg
  catalog: benchkit templates
- title: Region report
  description: The template of one region's report
  type: notebook
  source: benchkit/region.ipynb
  icon: benchkit.svg
  catalog: benchkit templates
- title: National overview
  description: The template of the analyst's overview
  type: notebook
  source: benchkit/overview.ipynb
  icon: benchkit.svg
  catalog: benchkit templates
- title: Simulation report
  description: The template of a simulation's report
  type: notebook
  source: benchkit/simulation.ipynb
  icon: benchkit.svg
  catalog: benchkit templates
