"""One gettext catalogue for each language. `python -m benchkit.locales CODE` starts or updates one."""
