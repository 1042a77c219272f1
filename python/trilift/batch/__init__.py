"""`trilift batch`: a manifest of jobs in, a row of JSON for each out."""
