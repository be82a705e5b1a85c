"""What no single reading shows: a dead channel, a leak, a weak cell, a bad link, a reversed shunt."""
