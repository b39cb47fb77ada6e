"""Every problem of a study and its data, found before anything is fitted."""
