"""Other published protocols for the same job. Each uses only `CellProtocol`, so each is an example of it too."""
