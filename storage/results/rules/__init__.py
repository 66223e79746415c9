"""Rules, their episodes, what people decided about them, and the actions that they fire."""

from storage.results.rules.changes import OPEN_CHANGES_SQL

EXPORTS = {
    "episodes": """
        SELECT cell, start, "end", rules[1] AS rule, round(strength, 2) AS strength, duration,
               coalesce(first_seen, start) AS first_seen
        FROM episodes JOIN episode_rules USING (dataset, id)
        WHERE dataset = $dataset AND scope IS NULL ORDER BY start, cell""",
    "area_episodes": """
        SELECT cell AS area, scope, start, "end", rules[1] AS rule, round(strength, 2) AS strength, duration,
               first_seen, array_to_string(contributors, ', ') AS contributors, round(contribution, 2) AS contribution,
               holiday
        FROM episodes JOIN episode_rules USING (dataset, id)
        WHERE dataset = $dataset AND scope IS NOT NULL ORDER BY start, area""",
    "changes": f"SELECT * REPLACE (round(before, 6) AS before, round(now, 6) AS now) FROM ({OPEN_CHANGES_SQL})",
    "outages": """
        SELECT cell, start, "end", planned, kind, site, round(downtime_seconds / 60, 1) AS downtime_minutes,
               round(traffic_lost, 6) AS traffic_lost
        FROM outages LEFT JOIN cell_stakes USING (dataset, cell) WHERE dataset = $dataset ORDER BY start, cell""",
    "breaches": """
        SELECT kpi, cell, basis, round(reference, 6) AS reference, days, periods, round(worst, 6) AS worst,
               round(mean, 6) AS mean
        FROM standing_breaches WHERE dataset = $dataset ORDER BY kpi, periods DESC, days DESC, cell""",
    "rules": """
        SELECT id AS rule, sentence AS condition, episodes AS count,
               CASE WHEN verdict IS NULL THEN 'unappraised' WHEN verdict IN ('whitelist', 'common') THEN 'whitelisted'
                    ELSE 'assigned' END AS state,
               if(state = 'assigned', verdict, NULL) AS severity, cells, name, matches
        FROM rules WHERE dataset = $dataset ORDER BY episodes DESC, id""",
}
