# Signoff's starter config. Whoever can read this file can decide.
# Every key is described in docs/configuration.md. SIGHUP reloads people, keys and policies.
listen: {{printf "%q" .Listen}}
secret: {{.Secret}}
data_dir: data # Beside this file. For production, set redis_url instead.

# Everyone is in the organisation "default". For another, such as the company id in a client's
# paths, set org: on each person, each agent's key and each policy.
people:
  - id: admin
    name: Admin
    admin: true
    # slack: U012ABCDEF

keys:
  - {agent: agent, key: {{.AgentKey}}}
  - {person: admin, key: {{.AdminKey}}}

policies:
  # Keep a catch-all last: where no policy matches, a request may name its own approvers.
  # This one leaves the five other APIs to their own rules; see docs/compatibility.md.
  - name: everything else
    when: dialect == ""
    approvers: ["@admins"]

# notifiers:
#   slack: {bot_token: "${SLACK_BOT_TOKEN}", app_token: "${SLACK_APP_TOKEN}"}

callbacks:
  secret: {{.CallbackSecret}}
  allow: [127.0.0.0/8, "::1"]
