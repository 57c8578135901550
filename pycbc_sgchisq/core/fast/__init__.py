"""Speed tricks. Each gives what a plain formula would, and holds no physics."""
