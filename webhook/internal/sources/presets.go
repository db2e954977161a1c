package sources

type preset struct {
	Mapping
	gate bool
}

var presets = map[string]preset{
	// A group's key and an alert's fingerprint both recur in later incidents; its start does not.
	"alertmanager": {Mapping: Mapping{
		Each:        `body.alerts`,
		CancelWhen:  `item.status == "resolved"`,
		ID:          `required(item.fingerprint) + " " + required(item.startsAt)`,
		Title:       `join(filter([item.labels?.alertname ?? "Alert", item.annotations?.summary ?? ""], # != ""), ": ")`,
		Description: `item.annotations?.description`,
		Type:        `"alert"`,
		Risk:        `item.labels?.severity`,
		Payload:     `{labels: item.labels, annotations: item.annotations, startsAt: item.startsAt, fingerprint: item.fingerprint}`,
		// A long query makes a URL that no request may carry.
		Links: `filter([item.generatorURL ?? "", item.annotations?.runbook_url ?? ""],
			# matches "^https?://[\\w\\[]\\S*$" && len(#) <= 2000)`,
		Series: `source + "/" + item.fingerprint`,
	}},

	// The phase changes from one poll to the next, and the metadata may hold a secret, so neither is kept.
	"flagger": {gate: true, Mapping: Mapping{
		ID:      `required(body.namespace) + "/" + required(body.name) + " " + required(body.checksum)`,
		Title:   `"Canary " + body.namespace + "/" + body.name + ": open the gate " + source + "?"`,
		Type:    `"canary"`,
		Payload: `{gate: source, namespace: body.namespace, name: body.name, checksum: body.checksum}`,
		Series:  `source + "/" + body.namespace + "/" + body.name`,
	}},

	// Each item is an event in the structured form, whether it came so, in headers, or in a batch.
	"cloudevents": {Mapping: Mapping{
		Each: `"ce-specversion" in headers
			? [{id: headers["ce-id"], source: headers["ce-source"], type: headers["ce-type"], subject: headers["ce-subject"], data: body}]
			: (type(body) == "array" ? body : [body])`,
		ID:      `required(item.source) + " " + required(item.id)`,
		Title:   `required(item.type) + ((item.subject ?? "") == "" ? "" : ": " + item.subject) + " from " + item.source`,
		Type:    `item.type`,
		Payload: `item.data ?? item.data_base64`,
	}},
}
