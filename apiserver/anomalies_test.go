package apiserver

import (
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func TestATrustCheckSaysWhenEachAnomalyWasDetected(t *testing.T) {
	t.Parallel()
	s := newServer(t)
	a := s.register("Coder")
	var detected []string
	fail := func() {
		s.elapsed.Add(int64(time.Minute))
		a.submit(entry.Object{"status": "failure"})
		detected = append(detected, s.node.Now().String())
		s.elapsed.Add(int64(time.Minute))
	}
	a.submitMany(15)
	fail()

	// The next two come after 19 of 20 and 38 of 40, so their flags are equal.
	a.submitMany(4)
	fail()
	a.submitMany(19)
	fail()

	check := func(parts ...string) {
		anomalies := s.get("/api/v1/trust/verify?agent_id="+a.id).is(200, parts...).object()["anomalies"].([]any)
		Equal(t, "anomalies", len(anomalies), len(detected))
		for i, each := range anomalies {
			anomaly := each.(entry.Object)
			Equal(t, "detected_at", anomaly["detected_at"], any(detected[i]))
			Contains(t, anomaly["details"].(string), "success rate")
		}
	}
	check()
	a.submitMany(50)
	check(`"archived":true`)
}
