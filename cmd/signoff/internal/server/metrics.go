package server

import (
	"context"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/signoff-bot/signoff/approvals"
)

// metrics have no label that a requester chooses, so /metrics needs no key and
// cannot be made to grow.
type metrics struct {
	requests       prometheus.Counter
	outcomes       *prometheus.CounterVec
	timeToDecision prometheus.Histogram
	attempts       *prometheus.CounterVec
	failures       *prometheus.CounterVec
}

var outcomes = approvals.Outcomes()

func newMetrics() *metrics {
	counter := func(name, help, label string) *prometheus.CounterVec {
		return prometheus.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{label})
	}
	return &metrics{
		requests: prometheus.NewCounter(prometheus.CounterOpts{Name: "signoff_requests_total", Help: "Approvals created."}),
		outcomes: counter("signoff_outcomes_total", "Outcomes, and requests for changes.", "outcome"),
		attempts: counter("signoff_delivery_attempts_total", "Attempts to send.", "channel"),
		failures: counter("signoff_delivery_failures_total", "Attempts to send that failed.", "channel"),
		timeToDecision: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "signoff_time_to_decision_seconds", Help: "From a request to a person's approval or rejection.",
			Buckets: []float64{10, 60, 300, 900, 3600, 4 * 3600, 24 * 3600, 7 * 24 * 3600},
		}),
	}
}

func (m *metrics) event(a *approvals.Approval, e *approvals.Event) {
	if e.Type == approvals.EventCreated {
		m.requests.Inc()
	} else if slices.Contains(outcomes, e.Type) {
		m.outcomes.WithLabelValues(string(e.Type)).Inc()
	}
	if (e.Type == approvals.EventApproved || e.Type == approvals.EventRejected) && e.By.Kind == approvals.ActorPerson {
		m.timeToDecision.Observe(e.At.Sub(a.CreatedAt).Seconds())
	}
}

func (m *metrics) attempt(channel string, err error) {
	if m.attempts.WithLabelValues(channel).Inc(); err != nil {
		m.failures.WithLabelValues(channel).Inc()
	}
}

// handler starts each series at zero, so that the first failure shows as a rise.
func (m *metrics) handler(outbox *approvals.Outbox, couriers map[string]approvals.Courier) http.Handler {
	for channel := range couriers {
		m.attempts.WithLabelValues(channel)
		m.failures.WithLabelValues(channel)
	}
	for _, outcome := range outcomes {
		m.outcomes.WithLabelValues(string(outcome))
	}
	backlog := func(name, help string, value func(approvals.Backlog) float64) prometheus.Collector {
		return prometheus.NewGaugeFunc(prometheus.GaugeOpts{Name: name, Help: help + " NaN if the store does not answer."}, func() float64 {
			ctx, cancel := context.WithTimeout(context.Background(), 2*time.Second)
			defer cancel()
			switch b, err := outbox.Backlog(ctx); {
			case err != nil:
				return math.NaN()
			case b.Jobs > 0:
				return value(b)
			}
			return 0
		})
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(
		m.requests, m.outcomes, m.timeToDecision, m.attempts, m.failures,
		backlog("signoff_outbox_depth", "Jobs that are due and that no replica has taken.", func(b approvals.Backlog) float64 { return float64(b.Jobs) }),
		backlog("signoff_outbox_age_seconds", "How long the oldest of them has waited.", func(b approvals.Backlog) float64 { return time.Since(b.Oldest).Seconds() }),
		collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}),
	)
	return promhttp.HandlerFor(registry, promhttp.HandlerOpts{})
}
