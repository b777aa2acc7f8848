"""Who there is and who meets whom: mixed, network, zones and town."""
