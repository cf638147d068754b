"""Headlines, sections, tables and plots, as text, HTML or JUnit. It knows nothing of queues."""
