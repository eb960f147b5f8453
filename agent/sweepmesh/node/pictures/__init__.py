"""What a node does with the stills of its looks. Only a site that asks for that imports this."""
