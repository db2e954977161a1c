# A config that uses most keys. configuration.md describes them all.
listen: 127.0.0.1:8080
public_url: https://signoff.example.com
secret: ${SIGNOFF_SECRET}
redis_url: redis://127.0.0.1:6379/0
retain: 730d

people:
  - id: ana
    name: Ana
    admin: true
    groups: [sre]
    delegates: [bo]
    email: ana@example.com
    phone: "+15550100001"
    slack: U0ANA
    discord: "100000000000000001"
    telegram: 2001
  - {id: bo, name: Bo, groups: [sre], email: bo@example.com, slack: U0BO}
  - {id: cy, name: Cy, groups: [managers], phone: "+15550100003"}

keys:
  - {agent: deploy-bot, key: "${DEPLOY_KEY}"}
  - {person: ana, key: "${ANA_KEY}"}

policies:
  - name: small refunds
    when: type == "refund" && payload.amount > 0 && payload.amount < 50
    auto: approve
  - name: production
    when: agent == "deploy-bot"
    approvers: [sre]
    quorum: 2
    notify: ["slack:C0OPS", "discord:200000000000000002", "telegram:-1003"]
    expires_in: 24h
    escalate:
      - {after: 15m, notify: [email]}
      - {after: 30m, notify: [sms], approvers: [managers]}
  - name: everything else
    when: dialect == ""
    approvers: ["@admins"]

notifiers:
  slack: {bot_token: "${SLACK_BOT_TOKEN}", app_token: "${SLACK_APP_TOKEN}"}
  discord: {bot_token: "${DISCORD_BOT_TOKEN}", application_id: "900000000000000001"}
  telegram: {bot_token: "${TELEGRAM_BOT_TOKEN}"}
  whatsapp:
    access_token: ${WHATSAPP_ACCESS_TOKEN}
    phone_number_id: "555000"
    app_secret: ${WHATSAPP_APP_SECRET}
    verify_token: ${WHATSAPP_VERIFY_TOKEN}
    template: signoff_request
  email: {host: smtp.example.com, username: signoff, password: "${SMTP_PASSWORD}", from: signoff@example.com}
  sms: {account_sid: "${TWILIO_ACCOUNT_SID}", auth_token: "${TWILIO_AUTH_TOKEN}", from: "+15550109999"}

callbacks:
  secret: ${SIGNOFF_CALLBACK_SECRET}
  allow: [10.1.0.0/16, ci.internal]
