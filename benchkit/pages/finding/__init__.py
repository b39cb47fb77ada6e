"""What an indicator says of its reader. Badge, sentence, chart, table and advice all come from one finding."""
