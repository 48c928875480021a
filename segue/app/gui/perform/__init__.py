"""The page for performing, and the meters."""
