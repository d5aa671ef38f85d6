"""One module for each rule or command. Only these know the config and the results tree."""
