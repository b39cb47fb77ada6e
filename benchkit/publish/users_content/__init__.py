"""What a user adds to a template, as blocks: Markdown, formulas, pictures, tables and other HTML."""
