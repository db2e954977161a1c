package sources

import (
	"cmp"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/signoff-bot/signoff/approvals"
)

func mapped(t *testing.T, preset string, mapping Mapping, body string, headers ...string) ([]Step, error) {
	t.Helper()
	if preset == "" {
		mapping.Title = cmp.Or(mapping.Title, `"t"`)
	}
	source, err := New("name", Config{Preset: preset, Agent: "a", Verify: Verify{Bearer: "b"}, Mapping: mapping}, false)
	require.NoError(t, err)
	header := http.Header{}
	for i := 0; i < len(headers); i += 2 {
		header.Add(headers[i], headers[i+1])
	}
	return source.Map(header, []byte(body))
}

func only(t *testing.T) func([]Step, error) Step {
	return func(steps []Step, err error) Step {
		t.Helper()
		require.NoError(t, err)
		require.Len(t, steps, 1)
		return steps[0]
	}
}

func TestNumbersKeepTheirValue(t *testing.T) {
	const body = `{"a":12345678901234567891,"b":9007199254740993,"c":0.1234567890123456789,"d":1e999,"e":19.99,"f":"<&>"}`
	step := only(t)(mapped(t, "", Mapping{ID: `string(body.a) + " " + string(body.b)`, When: "body.e < 20", Payload: "body"}, body))
	assert.Equal(t, "12345678901234567891 9007199254740993", step.ID)
	assert.Equal(t, body, string(step.Request.Payload))
}

func TestANumberInATextHasNoExponent(t *testing.T) {
	mapping := Mapping{Title: `join(map(body, string(#)), " ")`}
	step := only(t)(mapped(t, "", mapping, `[2500000.5, 3000000.0, 0.00001, 7, "x", true]`))
	assert.Equal(t, "2500000.5 3000000 0.00001 7 x true", step.Request.Title)
}

func TestHeadersAreFoundInAnyCaseAndCredentialsNever(t *testing.T) {
	mapping := Mapping{
		When: `"X-GitHub-Event" in headers`, Title: `headers["X-GitHub-Event"] + headers["x-github-event"]`, Payload: "headers",
	}
	step := only(t)(mapped(t, "", mapping, "", "X-Github-Event", "push", "Authorization", "Bearer b", "X-Gitlab-Token", "b"))
	assert.Equal(t, "pushpush", step.Request.Title)
	assert.JSONEq(t, `{"x-github-event": "push"}`, string(step.Request.Payload))
}

func TestAFormsPayloadIsTheBody(t *testing.T) {
	step := only(t)(mapped(t, "", Mapping{Title: "body.tag"}, "payload="+url.QueryEscape(`{"tag": "v1 & 2"}`)))
	assert.Equal(t, "v1 & 2", step.Request.Title)
}

func TestWithNoIDADeliverysOwnIsUsed(t *testing.T) {
	assert.Empty(t, only(t)(mapped(t, "", Mapping{}, "{}")).Request.IdempotencyKey)
	steps, err := mapped(t, "", Mapping{Each: "body"}, "[1, 1]", "Webhook-Id", "msg_1")
	require.NoError(t, err)
	assert.Equal(t, []string{"msg_1 #1", "msg_1 #2"}, []string{steps[0].ID, steps[1].ID})
}

func TestABodyThatIsIgnoredNeedsNoList(t *testing.T) {
	steps, err := mapped(t, "", Mapping{When: `body.action == "created"`, Each: "body.release.assets"}, `{"zen": "ping"}`)
	require.NoError(t, err)
	assert.Empty(t, steps)
}

func TestALongTitleIsCut(t *testing.T) {
	step := only(t)(mapped(t, "", Mapping{Title: `repeat("word ", 500)`}, "{}"))
	assert.LessOrEqual(t, len(step.Request.Title), approvals.MaxTitle)
}

func TestLinksTakeEveryForm(t *testing.T) {
	step := only(t)(mapped(t, "", Mapping{Links: `["https://a.example", nil, "", {label: "B", url: "https://b.example"}]`}, "{}"))
	assert.Equal(t, []approvals.Link{{URL: "https://a.example"}, {Label: "B", URL: "https://b.example"}}, step.Request.Links)
	step = only(t)(mapped(t, "", Mapping{Links: `"https://a.example"`}, "{}"))
	assert.Equal(t, []approvals.Link{{URL: "https://a.example"}}, step.Request.Links)
}

func TestARefusalNamesTheExpression(t *testing.T) {
	for want, mapping := range map[string]Mapping{
		`title ("Publish " + body.tag) failed`:          {Title: `"Publish " + body.tag`},
		"title (body.tag) failed: it gave no text":      {Title: "body.tag"},
		"id (string(body.id)) failed: a value that it":  {ID: "string(body.id)"},
		"id (body.id) failed: a value that it":          {ID: "body.id"},
		"series (string(body.env)) failed: a value":     {Series: "string(body.env)"},
		"when (body.text) failed":                       {When: "body.text"},
		"each (body.text) failed: it gave no list":      {Each: "body.text"},
		"each (0..1000) failed: it gave 1001 items":     {Each: "0..1000"},
		"type (body) failed: it gave something other":   {Type: "body"},
		"links (body.text) failed: it gave something":   {Links: "body.text"},
		"payload (1 / 0) failed: it gave something":     {Payload: "1 / 0"},
		"risk (required(body.risk)) failed: a required": {Risk: "required(body.risk)"},
		"over 8 MiB in all":                             {Each: "1..1000", Payload: `repeat("x", 100000)`},
	} {
		steps, err := mapped(t, "", mapping, `{"text": "javascript:go()"}`)
		assert.ErrorContains(t, err, want)
		assert.Empty(t, steps, want)
	}
}

func TestAlertmanagersPresetTakesBareAndLongAlerts(t *testing.T) {
	steps, err := mapped(t, "alertmanager", Mapping{}, `{"alerts": [
		{"status": "firing", "fingerprint": "f1", "startsAt": "t1", "labels": {"job": "db"}, "annotations": null, "generatorURL": ""},
		{"status": "firing", "fingerprint": "f1", "startsAt": "t2", "labels": {"alertname": "DiskFull", "severity": "page"},
		 "annotations": {"summary": "db1", "runbook_url": "https://wiki.example/disk"},
		 "generatorURL": "http://p/`+strings.Repeat("q", 3000)+`"},
		{"status": "resolved", "fingerprint": "f1", "startsAt": "t1"}]}`)
	require.NoError(t, err)
	require.Len(t, steps, 3)
	assert.Equal(t, "Alert", steps[0].Request.Title)
	assert.Equal(t, "DiskFull: db1", steps[1].Request.Title)
	assert.Equal(t, "page", steps[1].Request.Risk)
	assert.Equal(t, []approvals.Link{{URL: "https://wiki.example/disk"}}, steps[1].Request.Links)
	assert.NotEqual(t, steps[0].ID, steps[1].ID, "a later incident")
	assert.Equal(t, Step{ID: steps[0].ID}, steps[2])
}

func TestFlaggersPresetNeedsAChecksum(t *testing.T) {
	_, err := mapped(t, "flagger", Mapping{}, `{"name": "shop", "namespace": "prod", "checksum": ""}`)
	assert.ErrorContains(t, err, "The expression id")
}

func TestACloudEventIsTheSameInEveryMode(t *testing.T) {
	const event = `{"specversion": "1.0", "id": "7", "source": "/shop", "type": "refund", "subject": "order 9", "data": {"amount": 5}}`
	headers := []string{"Ce-Specversion", "1.0", "Ce-Id", "7", "Ce-Source", "/shop", "Ce-Type", "refund", "Ce-Subject", "order 9"}
	structured := only(t)(mapped(t, "cloudevents", Mapping{}, event))
	assert.Equal(t, "refund: order 9 from /shop", structured.Request.Title)
	assert.JSONEq(t, `{"amount": 5}`, string(structured.Request.Payload))
	assert.Equal(t, structured, only(t)(mapped(t, "cloudevents", Mapping{}, "["+event+"]")))
	assert.Equal(t, structured, only(t)(mapped(t, "cloudevents", Mapping{}, `{"amount": 5}`, headers...)))

	text := only(t)(mapped(t, "cloudevents", Mapping{}, "five", append(headers, "Content-Type", "text/plain")...))
	assert.JSONEq(t, `"five"`, string(text.Request.Payload))
	elsewhere := only(t)(mapped(t, "cloudevents", Mapping{}, strings.Replace(event, "/shop", "/bank", 1)))
	assert.NotEqual(t, structured.ID, elsewhere.ID)
}

func TestACloudEventsHeadersArePercentDecoded(t *testing.T) {
	for sent, subject := range map[string]string{"caf%C3%A9%209": "café 9", "50% off": "50% off", "a+b": "a+b", "%ff": "%ff"} {
		headers := []string{"Ce-Specversion", "1.0", "Ce-Id", "7", "Ce-Source", "/shop", "Ce-Type", "refund", "Ce-Subject", sent}
		step := only(t)(mapped(t, "cloudevents", Mapping{}, `{}`, headers...))
		assert.Equal(t, "refund: "+subject+" from /shop", step.Request.Title)
	}
}

func TestAKeyOverridesItsPreset(t *testing.T) {
	step := only(t)(mapped(t, "flagger", Mapping{Type: `"deploy"`}, `{"name": "shop", "namespace": "prod", "checksum": "c"}`))
	assert.Equal(t, "deploy", step.Request.Type)
	assert.Contains(t, step.Request.Title, "prod/shop")
}
