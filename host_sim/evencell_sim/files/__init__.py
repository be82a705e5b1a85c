"""The files that users write: boards, cells, scenarios and logs."""
