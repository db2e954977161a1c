package inbox

import (
	"fmt"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"

	"github.com/signoff-bot/signoff/approvals"
)

func revised(before, after string) revision {
	draft := func(payload string) approvals.Event {
		return approvals.Event{Draft: &approvals.Draft{Content: approvals.Content{Payload: []byte(payload)}}}
	}
	return revisionsIn([]approvals.Event{draft(before), draft(after)})[0]
}

func spell(differences []difference) string {
	var parts []string
	for _, d := range differences {
		if d.Within != nil {
			parts = append(parts, d.Name+"("+spell(d.Within)+")")
		} else {
			parts = append(parts, fmt.Sprintf("%s:%s>%s", d.Name, d.Old, d.New))
		}
	}
	return strings.Join(parts, " ")
}

func TestARevisionNamesWhatChanged(t *testing.T) {
	for name, c := range map[string]struct{ before, after, want string }{
		"nothing but order":   {`{"a":1,"b":[]}`, `{"b":[],"a":1}`, ""},
		"one deep value":      {`{"a":{"b":1}}`, `{"a":{"b":2}}`, "payload.a.b:1>2"},
		"a name only once":    {`{"a":{"b":1,"c":1}}`, `{"a":{"b":2,"d":1}}`, "payload.a(b:1>2 d:>1 c:1>)"},
		"a type":              {`{"a":1}`, `{"a":"1"}`, `payload.a:1>"1"`},
		"an item put in":      {`[1,2,3]`, `[0,1,2,3]`, "payload.0:>0"},
		"an item taken out":   {`[1,2,3]`, `[1,3]`, "payload.1:2>"},
		"a container emptied": {`{"a":[1]}`, `{"a":[]}`, "payload.a.0:1>"},
	} {
		t.Run(name, func(t *testing.T) { assert.Equal(t, c.want, spell(revised(c.before, c.after).Changes)) })
	}
}

func TestALongTextIsComparedByLine(t *testing.T) {
	same := strings.Repeat(`same\n`, 100)
	lines := string(revised(`"`+same+`old"`, `"`+same+`new"`).Changes[0].Lines.Head)
	assert.Contains(t, lines, `<span class="line removed">-old`)
	assert.Contains(t, lines, `<span class="line added">+new`)
	assert.Equal(t, 3, strings.Count(lines, "same"))
}

func TestDifferencesBeyondTheLimitAreCounted(t *testing.T) {
	r := revised("["+strings.Repeat("1,", 999)+"1]", "["+strings.Repeat("2,", 999)+"2]")
	assert.Len(t, r.Changes[0].Within, maxDifferences)
	assert.Equal(t, 1000-maxDifferences, r.Omitted)
}
