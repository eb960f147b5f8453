"""Which period a node patrols. Only a site that has periods imports this."""
