"""Missing data: imputing it, and flagging the units that have much."""
