"""The replication. Its interface is the workflow, the config and `bhtbp-paper`."""
