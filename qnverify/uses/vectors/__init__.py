"""`vectors`: reference data that other projects can use without qnverify."""
