"""One function for each of the paper's figures, from a campaign to a chart."""
