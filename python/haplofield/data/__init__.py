"""Tables, markers and labels: from what users have to pools. Internal."""
