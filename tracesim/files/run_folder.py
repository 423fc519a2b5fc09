"""The names of a run's own files, which no other output may take."""

MANIFEST = "manifest.json"
BACKUP = "manifest.backup.json"
PARTS = "part-*-*.parquet"
