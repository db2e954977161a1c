package approvals_test

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	. "github.com/signoff-bot/signoff/approvals"
)

func sealWith(secret string) Sealer { return func(text string) string { return secret + text } }

func (w *world) export() string {
	var out strings.Builder
	require.NoError(w.t, w.Export(w.t.Context(), admin, &out, sealWith("secret")))
	return out.String()
}

func (w *world) load(export, secret string) (ImportReport, error) {
	return w.Import(w.t.Context(), admin, strings.NewReader(export), sealWith(secret))
}

func TestAnExportCarriesStateJobsAndRecords(t *testing.T) {
	old := onBolt(t)
	old.send = failing(errors.New("down"))
	odd := refund(100)
	odd.Payload, odd.IdempotencyKey = []byte(`{ "amount": 1e2, "text": "<\u00e9\u2028>", "id": 12345678901234567890 }`), "key"
	owed, climbing := old.do(ana, old.create(bot, odd), Approve), old.create(bot, request("ladder"))
	_, err := old.UpdatePreferences(t.Context(), dee, func(p *Preferences) { p.AutoApproveLowRisk = true })
	require.NoError(t, err)
	old.pass(0)
	export := old.export()

	onBoth(t, func(t *testing.T, w *world) {
		report, err := w.load(export, "another secret")
		require.NoError(t, err)
		assert.Equal(t, ImportReport{Approvals: 2, Records: 1}, report)
		assert.Equal(t, []*Approval{old.get(owed), old.get(climbing)}, []*Approval{w.get(owed), w.get(climbing)})
		assert.Equal(t, owed.ID, w.create(bot, odd).ID)
		preferences, _ := w.Preferences(t.Context(), dee)
		assert.True(t, preferences.AutoApproveLowRisk)

		w.pass(15 * time.Minute)
		assert.Equal(t, []EventType{EventApproved}, w.sent["callback"])
		assert.Equal(t, []EventType{EventEscalated}, w.sent["chat:room"], "what was sent is not sent again")
		report, err = w.load(export, "another secret")
		require.NoError(t, err)
		assert.Equal(t, ImportReport{Present: 3}, report)
	})
}

func TestImportRefusesWhatIsCutEditedOrForeign(t *testing.T) {
	old := onBolt(t)
	old.do(ana, old.create(bot, refund(100)), Reject)
	export := old.export()
	lines := strings.SplitAfter(export, "\n")
	for why, damaged := range map[string]string{
		"cut short":        lines[0] + lines[1],
		"Line 2":           export[:len(lines[0])+50],
		"should have 3":    lines[0] + lines[2],
		"is no header":     lines[1],
		"in format 3":      strings.Replace(export, `"version":2`, `"version":3`, 1),
		`organisation "x"`: strings.Replace(export, `"org":"default"`, `"org":"x"`, 1),
	} {
		_, err := onBolt(t).load(damaged, "secret")
		assert.ErrorContains(t, err, why)
	}
	report, err := onBolt(t).load(strings.Replace(export, `"type":"rejected"`, `"type":"approved"`, 1), "secret")
	require.NoError(t, err)
	require.Len(t, report.Faults, 1)
	assert.Equal(t, "event 2 was altered", report.Faults[0].Problem)

	live := onBolt(t)
	live.create(bot, refund(100))
	_, err = live.load(export, "another secret")
	require.ErrorContains(t, err, "Only an organisation with no approvals")
	report, err = live.load(export, "secret")
	require.NoError(t, err)
	assert.Equal(t, 1, report.Approvals)
	require.ErrorContains(t, live.Export(t.Context(), ana, &bytes.Buffer{}, sealWith("")), "Only an admin")
}

func TestVerifyFindsTampering(t *testing.T) {
	replace := func(data []byte, old, with string) []byte { return bytes.ReplaceAll(data, []byte(old), []byte(with)) }
	onBoth(t, func(t *testing.T, w *world) {
		want := []Fault{}
		for problem, tamper := range map[string]func(doc []byte, log [][]byte) ([]byte, [][]byte){
			"event 2 is missing": func(d []byte, l [][]byte) ([]byte, [][]byte) { return d, [][]byte{l[0], l[2]} },
			"event 3 is missing": func(d []byte, l [][]byte) ([]byte, [][]byte) { return d, l[:2] },
			"event 3 was altered": func(d []byte, l [][]byte) ([]byte, [][]byte) {
				return d, [][]byte{l[0], l[1], replace(l[2], "bo", "cy")}
			},
			"event 2 was altered, or the hash that event 3 holds of it": func(d []byte, l [][]byte) ([]byte, [][]byte) {
				return d, [][]byte{l[0], replace(l[1], "ana", "cy"), l[2]}
			},
			"the approval was altered: its events give another state": func(d []byte, l [][]byte) ([]byte, [][]byte) {
				return replace(d, "Do it", "Other"), l
			},
			"the approval is listed, but missing or unreadable": func(_ []byte, l [][]byte) ([]byte, [][]byte) { return []byte("{"), l },
		} {
			a := w.do(bo, w.do(ana, w.create(bot, request("deploy")), Approve), Approve)
			key := "a/" + a.ID
			docs, _ := w.store.Read(t.Context(), DefaultOrg, key)
			log, _ := w.store.Log(t.Context(), DefaultOrg, key, 0)
			docs[0].Data, log = tamper(docs[0].Data, log)
			rewrite := &Commit{Space: DefaultOrg, Writes: []Write{{Key: key, Document: docs[0]}}}
			for _, entry := range log {
				rewrite.Appends = append(rewrite.Appends, Append{Key: key, Entry: entry})
			}
			require.NoError(t, w.store.Commit(t.Context(), &Commit{Space: DefaultOrg, Writes: []Write{{Key: key, Expect: AnyVersion}}}))
			require.NoError(t, w.store.Commit(t.Context(), rewrite))
			want = append(want, Fault{Approval: a.ID, Problem: problem})
		}
		w.create(bot, request("deploy"))
		report, err := w.VerifyAudit(t.Context(), admin)
		require.NoError(t, err)
		assert.ElementsMatch(t, want, report.Faults)
		assert.Equal(t, len(want)+1, report.Approvals)
	})
}

func TestPruneTakesOnlyWhatIsClosedOldAndDelivered(t *testing.T) {
	onBoth(t, func(t *testing.T, w *world) {
		old, recent := w.create(bot, refund(10)), w.create(bot, refund(100))
		w.create(bot, refund(100))
		w.pass(0)
		w.send = failing(errors.New("down"))
		w.create(bot, refund(10))
		w.pass(48 * time.Hour)
		w.do(ana, recent, Approve)

		pruned, err := w.Prune(t.Context(), 24*time.Hour)
		require.NoError(t, err)
		assert.Equal(t, 1, pruned)
		docs, _ := w.store.Read(t.Context(), DefaultOrg, "a/"+old.ID, "c/"+old.Code, "d/"+old.ID+"/callback")
		assert.Equal(t, make([]Document, 3), docs)
		stats, _ := w.Stats(t.Context(), admin, time.Time{}, time.Time{})
		report, _ := w.VerifyAudit(t.Context(), admin)
		assert.Equal(t, []int{3, 3}, []int{stats.Count(), report.Approvals})
	})
}
