"""One file for each layout of log. Each names its columns and turns them into visits."""
