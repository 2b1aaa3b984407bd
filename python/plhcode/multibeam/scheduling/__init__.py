"""Who gets each bundle, and how. It works on arrays, and knows nothing of samples."""
