"""Arrays, and sharing work between cores, processes and a cluster."""
