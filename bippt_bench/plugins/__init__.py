"""What plugins implement, how they are found, and backends that are programs."""
