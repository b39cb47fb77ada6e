"""What every kind of indicator estimates with: samples, effects and their intervals, expectations."""
