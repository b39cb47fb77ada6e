"""The names and limits that every layer agrees on."""
