"""What a rule does when it fires: definitions, triggers, the outbox and the senders."""
