"""The typed config of a campaign, and each job's share of it."""
