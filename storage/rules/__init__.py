"""Rules, their episodes, what people decided about them, and the actions that they fire."""

EXPORTS = {
    "episodes": """
        SELECT cell, start, "end", rules[1] AS rule, round(strength, 2) AS strength, duration
        FROM episodes JOIN episode_rules USING (dataset, id) WHERE dataset = $dataset ORDER BY start, cell""",
    "rules": """
        SELECT id AS rule, sentence AS condition, episodes AS count,
               CASE WHEN verdict IS NULL THEN 'unappraised' WHEN verdict IN ('whitelist', 'common') THEN 'whitelisted'
                    ELSE 'assigned' END AS state,
               if(state = 'assigned', verdict, NULL) AS severity, cells, name, matches
        FROM rules WHERE dataset = $dataset ORDER BY episodes DESC, id""",
}
