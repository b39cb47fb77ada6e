"""The public site: its pages, its open data and the national report."""
