"""A view as HTML: the sentences, tables and figures of every report. No widgets, and no statistics."""
