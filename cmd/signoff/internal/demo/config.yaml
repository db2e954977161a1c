listen: 127.0.0.1:0
log: {level: warn}
people:
  - {id: you, name: You, admin: true, groups: [sre], delegates: [marco]}
  - {id: priya, name: Priya, admin: true, groups: [sre]}
  - {id: marco, name: Marco, groups: [sre]}
policies:
  - name: small refunds
    when: type == "refund" && payload.amount > 0 && payload.amount < 50
    auto: approve
  - name: production
    when: type in ["deploy", "terraform"]
    approvers: [sre]
    quorum: 2
    expires_in: 24h
  - name: commands
    when: type == "shell"
    approvers: ["@admins"]
    remember: 1h
  - name: everything else
    approvers: ["@admins"]
callbacks:
  allow: [127.0.0.1]
