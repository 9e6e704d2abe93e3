-- A busy party's dealings with a quiet one. No request, response or decision
-- adds an entry to these.
CREATE INDEX IF NOT EXISTS events_rare_pair ON events (sp, idp, kind, idx) WHERE kind NOT IN ('request', 'response', 'decision');
CREATE INDEX IF NOT EXISTS disputes_pair ON disputes (sp, idp, idx);
