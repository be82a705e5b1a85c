"""The serial link's server, its commands and the status that it reports."""
