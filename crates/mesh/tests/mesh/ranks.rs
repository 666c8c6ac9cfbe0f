use quell_mesh::parallel::{Halo, Ranks};

#[test]
fn halos_copy_and_add_around_a_ring() {
    Ranks::on_threads(3, |ranks| {
        let (rank, next) = (ranks.rank() as f64, (ranks.rank() + 1) % 3);
        let halo = Halo::new(&ranks, 2, vec![(next as u64) << 32]);
        let mut vector = vec![rank, 10.0, -1.0];
        halo.update(&mut vector);
        assert_eq!(vector[2], next as f64);
        assert_eq!(
            (halo.global_size(), halo.dot(&vector, &vector), halo.max_norm(&vector)),
            (6, 305.0, 10.0)
        );
        halo.accumulate(&mut vector);
        assert_eq!(vector, [2.0 * rank, 10.0, 2.0 * next as f64]);
        let lists =
            halo.fetch_lists(|entry, list| list.extend(vec![entry as u64 + 7; ranks.rank()]));
        assert_eq!(lists, [vec![7; next]]);
    });
}

#[test]
fn norms_neither_overflow_nor_hide_nan() {
    let halo = Halo::serial(2);
    assert!((halo.norm(&[3e200, 4e200]) / 5e200 - 1.0).abs() < 1e-15);
    assert!((halo.norm(&[3e-200, 4e-200]) / 5e-200 - 1.0).abs() < 1e-15);
    assert!(halo.norm(&[1.0, f64::NAN]).is_nan() && halo.max_norm(&[f64::NAN, 1.0]).is_nan());
    for (place, odd) in (0..21)
        .flat_map(|place| [(place, f64::NAN), (place, f64::NEG_INFINITY), (place, -f64::MAX)])
    {
        let vector: Vec<f64> = (0..21).map(|i| if i == place { odd } else { 1e308 }).collect();
        assert_eq!(Halo::serial(21).max_norm(&vector).to_string(), odd.abs().to_string());
    }
}
