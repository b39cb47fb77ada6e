"""The analyst's workbench: from a file to a study and its reports, with no code."""
