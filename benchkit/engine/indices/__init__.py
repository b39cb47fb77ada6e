"""The stage-based indices of Jacke, Reinhard and Albert."""
