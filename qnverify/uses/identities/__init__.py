"""`identities`: a catalogue of what must hold, checked on models or proved for symbols."""
