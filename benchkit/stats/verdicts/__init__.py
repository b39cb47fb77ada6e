"""The test that gives each unit its verdict, limits and interval."""
